# Grafana fills in the variables from its environment. See docs/grafana.md.
apiVersion: 1

datasources:
  - name: Platewatch
    uid: platewatch
    type: grafana-postgresql-datasource
    access: proxy
    url: $PLATEWATCH_DATABASE_HOST
    user: platewatch_reader
    secureJsonData:
      password: $PLATEWATCH_READER_PASSWORD
    jsonData:
      database: $PLATEWATCH_DATABASE_NAME
      sslmode: disable # for loopback and Compose's own network; else verify-full
      postgresVersion: 1500
      timescaledb: false # the dashboards use nothing that plain PostgreSQL lacks
      timeInterval: 1m
      maxOpenConns: 10 # the role may have 20
      maxIdleConns: 2
      maxIdleConnsAuto: false
      connMaxLifetime: 3600

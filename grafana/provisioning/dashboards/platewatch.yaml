apiVersion: 1

providers:
  - name: Platewatch
    folder: Platewatch
    type: file
    allowUiUpdates: false
    options:
      path: $PLATEWATCH_DASHBOARDS

"""All SQL: the schema, its migrations, the queries and the embedded server."""

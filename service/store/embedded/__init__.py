"""The PostgreSQL that runs from the data folder when no other is named."""

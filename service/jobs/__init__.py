"""What runs on a schedule: the diagnosis, the alarms and the upkeep of the database."""

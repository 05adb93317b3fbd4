"""History files: diagnosing them, loading them into the database, and drafting their plant file."""

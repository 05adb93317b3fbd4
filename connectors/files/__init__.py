"""History files as people save them: `reader.read_file` turns one into batches of readings."""

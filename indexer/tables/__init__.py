"""A writer for each table. The large ones sort and write a run of rows when they hold enough."""

"""Reading and writing the files that users keep, with errors that name file and line."""

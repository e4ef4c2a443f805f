"""One module for each command, named as it is. Each imports the library only when it runs."""

"""One door for tables: any frame or file becomes a `Table`, whose columns have roles."""

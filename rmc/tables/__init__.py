"""Any frame or file becomes a `Table`, whose columns have roles."""

"""XPath and XQuery, parsed straight into the algebra."""

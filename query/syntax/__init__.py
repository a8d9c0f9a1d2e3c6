"""From the text of a query to the algebra: XQuery and XML-OQL."""

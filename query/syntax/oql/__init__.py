"""XML-OQL: a parser, and its lowering to the algebra."""

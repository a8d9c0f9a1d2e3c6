"""Records in a form that is short to write in a test."""


def shown(records):
    """A node's text, a built node's XML, a value, or a struct's fields."""
    return [
        {name: shown(field) for name, field in record["fields"].items()}
        if record["type"] == "struct"
        else record[{"node": "text", "element": "xml", "value": "value"}[record["type"]]]
        for record in records
    ]

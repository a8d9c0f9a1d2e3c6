"""From the bytes that a server sent to the stored form: plain, well-formed UTF-8.

Every step takes and gives chunks, so a document's size does not matter. docs/reading.md says what
users see.
"""

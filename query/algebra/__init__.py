"""The one algebra to which every language is lowered, and the rewrites on it."""

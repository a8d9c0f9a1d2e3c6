"""The small languages inside strings: regular expressions, and pictures of numbers and dates."""

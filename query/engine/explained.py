"""String values in plain SQL, so that people can run a search query in a DuckDB of their own.

The engine itself uses the much faster Python function of the same name.
"""

from .udfs import macro

macro(
    "unescaped(s)",
    """array_to_string([CASE
    WHEN r LIKE '&#%' THEN chr(replace(r[3:-2], 'x', '0x')::INTEGER)
    WHEN r = '&lt;' THEN '<' WHEN r = '&gt;' THEN '>' WHEN r = '&amp;' THEN '&'
    WHEN r = '&quot;' THEN '"' WHEN r = '&apos;' THEN chr(39) ELSE r END
  FOR r IN regexp_extract_all(s, '&[^;]*;|[^&]+')], '')""",
)
macro(
    "text_in(xml, kind)",
    r"""CASE kind
  WHEN 8 THEN xml[5:-4]
  WHEN 7 THEN regexp_replace(xml[3:-3], '^\S+\s*', '')
  WHEN 2 THEN unescaped(regexp_replace(regexp_replace(xml, '^[^=]*=\s*', '')[2:-2], '\s', ' ', 'g'))
  ELSE coalesce(array_to_string([
    CASE WHEN p LIKE '<![CDATA[%' THEN p[10:-4] WHEN p[1] != '<' THEN unescaped(p) END
    FOR p IN regexp_extract_all(CASE WHEN kind = 9 THEN regexp_replace(xml, '^[^<]*|\s*$', '', 'g')
      ELSE xml END,
      '(?s)<!\[CDATA\[.*?\]\]>|<!--.*?-->|<\?.*?\?>|<(?:[^>"'']|"[^"]*"|''[^'']*'')*>|[^<]+')
  ], ''), '') END""",
)

NODE_TEXT_IN_SQL = r"""CREATE MACRO node_text(b, e, p) AS (
  SELECT text_in(regexp_replace(decode(unhex(hexed)), '\r\n?', chr(10), 'g'), kind)
  FROM (SELECT string_agg(hex(data[greatest(b - begin, 0) + 1:e - begin]), '' ORDER BY begin) hexed
        FROM content WHERE begin > b - 65536 AND begin < e),
       (SELECT any_value(kind) AS kind FROM paths WHERE path = p))"""

(: The most cited journals, whatever their capitals. :)
declare option output:method "json";

declare variable $blind := "http://www.w3.org/2005/xpath-functions/collation/html-ascii-case-insensitive";

let $sources := //ref/element-citation/source
return map:merge(
  for $journal in ("NATURE", "SCIENCE", "CELL", "NEURON", "ELIFE")
  return map:entry($journal, count($sources[compare(., $journal, $blind) = 0]))
)

(: A feed that is put together as text, parsed, and read for its dates. :)
declare default element namespace "http://www.tei-c.org/ns/1.0";
import module namespace play = "urn:xmlseek:play" at "play.xqm";
declare option output:method "text";
declare option output:item-separator "&#10;";

for $play in /TEI[play:printed(.) = 1800 to 1810]
let $item := parse-xml(``[<item id="`{$play/@xml:id}`">1 Jan `{play:printed($play)}` 12:00 GMT</item>]``)/*
order by $item/@id
return $item/@id || " " || format-dateTime(parse-ietf-date($item), "[Y]-[M01]-[D01]")

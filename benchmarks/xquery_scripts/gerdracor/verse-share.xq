(: The share of verse in plays, with German decimals. :)
declare default element namespace "http://www.tei-c.org/ns/1.0";
import module namespace play = "urn:xmlseek:play" at "play.xqm";
declare default decimal-format decimal-separator = "," grouping-separator = ".";
declare option output:method "text";
declare option output:item-separator "&#10;";

let $share := function($play) {
  try { count($play//sp[l or lg]) div count($play//sp) } catch err:FOAR0001 { 0 }
}
for $play in filter(/TEI, function($play) { play:printed($play) < 1780 })
order by $play/@xml:id
return play:title($play) || ": " || format-number($share($play), "0,0%")

(: Several measures for each kind of event, from a table of functions. :)
declare default element namespace "http://www.tei-c.org/ns/1.0";
declare option output:method "json";

declare variable $measures := map {"first": min#1, "last": max#1, "count": count#1};

map:merge(
  for $event in //listEvent/event[@when]
  group by $type := string($event/@type)
  let $years := $event/@when ! xs:integer(substring(., 1, 4))
  return map:entry($type, map:merge(
    map:for-each($measures, function($name, $measure) { map:entry($name, $measure($years)) })
  ))
)

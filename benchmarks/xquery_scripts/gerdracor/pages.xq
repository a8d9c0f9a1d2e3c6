(: The speeches on each printed page of a play. :)
declare default element namespace "http://www.tei-c.org/ns/1.0";
declare option output:method "text";
declare option output:item-separator "&#10;";

for tumbling window $page in /TEI[@xml:id = "ger000637"]/text//(pb | sp)
  start $break when $break/self::pb
return ``[page `{$break/@n}`: `{count($page/self::sp)}` speeches]``

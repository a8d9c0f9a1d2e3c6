(: Stage directions that end in an exit, and those that are nothing else. :)
declare default element namespace "http://www.tei-c.org/ns/1.0";
declare option output:method "json";

map {
  "dying": count(//stage[. contains text "stirbt" at end]),
  "only": count(//stage[. contains text "er stirbt" entire content]),
  "kneeling": count(//stage[. contains text {"kniet", "knieend", "kniend"} any word])
}

(: How abstracts spell the name of a metric. :)
declare option output:method "json";

map {
  "capitals": count(//paper[abstract contains text "METEOR" using case sensitive]),
  "name": count(//paper[abstract contains text "Meteor" using case sensitive])
}

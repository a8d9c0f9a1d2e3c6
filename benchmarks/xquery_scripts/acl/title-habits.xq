(: How titles begin and end. :)
declare option output:method "json";

map {
  "towards": count(//paper/title[. contains text "towards" at start]),
  "survey": count(//paper/title[. contains text "a survey" at end]),
  "need": count(//paper/title[. contains text "is all you need" using stop words ("all")])
}

(: BERT as an acronym, and not as a first name. :)
declare option output:method "json";

map {
  "acronym": count(//paper[title contains text "BERT" using case sensitive]),
  "name": count(//author[first contains text "Bert" using case sensitive])
}

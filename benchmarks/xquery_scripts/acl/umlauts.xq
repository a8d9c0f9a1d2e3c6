(: Surnames with and without their umlaut. :)
declare option output:method "json";

map {
  "either": count(//author/last[. contains text "Müller"]),
  "with": count(//author/last[. contains text "Müller" using diacritics sensitive]),
  "without": count(//author/last[. contains text "Muller" using diacritics sensitive])
}

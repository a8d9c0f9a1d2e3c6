<?xml version="1.0" encoding="UTF-8"?>
<article>
  <front>
    <article-title>Melt ponds darken Arctic <italic>sea</italic> ice</article-title>
    <contrib rid="a1"><given-names>Ingrid</given-names> <surname>M&#252;ller</surname></contrib>
    <contrib rid="a2"><given-names>Chidi</given-names> <surname>Okafor</surname></contrib>
    <aff id="a1">Nordhavn Polar Institute</aff>
    <aff id="a2">University of Port Ellery</aff>
    <year>2023</year>
    <abstract>Ponds of meltwater cut the albedo of first-year floes by a third.
      Three summers of drone surveys show that they now form nine days earlier.</abstract>
    <kwd>albedo</kwd>
    <kwd>Arctic</kwd>
  </front>
  <back>
    <ref>Tanaka, Reading the Ice, Moraine Press, 2019</ref>
  </back>
</article>

<?xml version="1.0" encoding="UTF-8"?>
<article>
  <front>
    <article-title>Where krill spend the winter</article-title>
    <contrib rid="a1"><given-names>Chidi</given-names> <surname>Okafor</surname></contrib>
    <contrib rid="a2"><given-names>Lucía</given-names> <surname>Quispe</surname></contrib>
    <aff id="a1">University of Port Ellery</aff>
    <aff id="a2">Instituto Altoandino</aff>
    <year>2024</year>
    <abstract>Young krill graze on algae under the sea
      ice. In years of late freezing, half as many reach the spring.</abstract>
    <kwd>Antarctic</kwd>
    <kwd>ecology</kwd>
  </front>
  <back>
    <ref>Müller and Okafor, Melt ponds, Firn, 2023</ref>
  </back>
</article>

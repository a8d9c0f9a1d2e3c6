<?xml version="1.0" encoding="UTF-8"?>
<article>
  <front>
    <article-title>CO<sub>2</sub> in the air of an Antarctic ice core</article-title>
    <contrib rid="a1"><given-names>Yuki</given-names> <surname>Tanaka</surname></contrib>
    <contrib rid="a2"><given-names>Chidi</given-names> <surname>Okafor</surname></contrib>
    <aff id="a1">Shirakawa College</aff>
    <aff id="a2">University of Port Ellery</aff>
    <year>2021</year>
    <abstract>Bubbles from 900 metres down hold the air of the last glacial
      period. We date them with layers of volcanic ash.</abstract>
    <kwd>Antarctic</kwd>
    <kwd>climate</kwd>
  </front>
  <back>
    <ref>Müller, A Field Guide to Glaciers, Moraine Press, 2018</ref>
  </back>
</article>

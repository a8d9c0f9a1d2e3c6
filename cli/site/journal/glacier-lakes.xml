<?xml version="1.0" encoding="UTF-8"?>
<article>
  <front>
    <article-title>Early warning of floods from glacier lakes</article-title>
    <contrib rid="a1"><given-names>Lucía</given-names> <surname>Quispe</surname></contrib>
    <contrib rid="a2"><given-names>Ingrid</given-names> <surname>M&#252;ller</surname></contrib>
    <aff id="a1">Instituto Altoandino</aff>
    <aff id="a2">Nordhavn Polar Institute</aff>
    <year>2024</year>
    <abstract>A retreating glacier leaves a lake behind a dam of rubble. Cheap
      geophones gave four villages in the Andes twenty minutes of warning.</abstract>
    <kwd>Andes</kwd>
    <kwd>hazards</kwd>
    <kwd>climate</kwd>
  </front>
  <back>
    <ref>Quispe, Water from the Mountains, Moraine Press, 2022</ref>
  </back>
</article>

<?xml version="1.0" encoding="ISO-8859-1"?>
<theses xmlns:dc="http://purl.org/dc/elements/1.1/">
  <record>
    <dc:title>Salt channels in young sea-ice</dc:title>
    <dc:creator>Müller, Ingrid</dc:creator>
    <dc:date>2012</dc:date>
    <dc:subject>Arctic</dc:subject>
  </record>
  <record>
    <dc:title>Thawing ground under northern roads</dc:title>
    <dc:creator>Sørensen, Åke</dc:creator>
    <dc:date>2020</dc:date>
    <dc:subject>permafrost</dc:subject>
    <dc:subject>hazards</dc:subject>
  </record>
  <record>
    <dc:title>The mass balance of a tropical glacier</dc:title>
    <dc:creator>Quispe, Lucía</dc:creator>
    <dc:date>2016</dc:date>
    <dc:subject>Andes</dc:subject>
  </record>
</theses>

<?xml version="1.0" encoding="UTF-8"?>
<grants funder="Cold Regions Fund">
  <grant amount="480000"><holder>Lucía Quispe</holder><topic>Flood warning</topic></grant>
  <grant amount="65000"><holder>Yuki Tanaka</holder><topic>Dating volcanic ash</topic></grant>
  <grant amount="210000"><holder>Åke Sørensen</holder><topic>Roads on permafrost</topic></grant>
</grants>

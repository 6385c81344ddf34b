<!-- Ten minutes of Poisson arrivals; the rates are vehicles a second. -->
<routes>
  <flow id="eastbound" from="west-A" to="B-east" end="600" period="exp(0.20)" departSpeed="max"/>
  <flow id="westbound" from="east-B" to="A-west" end="600" period="exp(0.12)" departSpeed="max"/>
  <flow id="southbound" from="northA-A" to="A-southA" end="600" period="exp(0.06)" departSpeed="max"/>
  <flow id="northbound" from="southB-B" to="B-northB" end="600" period="exp(0.04)" departSpeed="max"/>
</routes>

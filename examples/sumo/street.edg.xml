<edges>
  <edge id="west-A" from="west" to="A" speed="13.9"/>
  <edge id="A-B" from="A" to="B" speed="13.9"/>
  <edge id="B-east" from="B" to="east" speed="13.9"/>
  <edge id="east-B" from="east" to="B" speed="13.9"/>
  <edge id="B-A" from="B" to="A" speed="13.9"/>
  <edge id="A-west" from="A" to="west" speed="13.9"/>
  <edge id="northA-A" from="northA" to="A" speed="13.9"/>
  <edge id="A-southA" from="A" to="southA" speed="13.9"/>
  <edge id="southB-B" from="southB" to="B" speed="13.9"/>
  <edge id="B-northB" from="B" to="northB" speed="13.9"/>
</edges>

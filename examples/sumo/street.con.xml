<!-- All traffic goes straight on. -->
<connections>
  <connection from="west-A" to="A-B"/>
  <connection from="A-B" to="B-east"/>
  <connection from="east-B" to="B-A"/>
  <connection from="B-A" to="A-west"/>
  <connection from="northA-A" to="A-southA"/>
  <connection from="southB-B" to="B-northB"/>
  <connection from="A-west"/>
  <connection from="B-east"/>
</connections>

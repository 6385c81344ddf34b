<!-- A main street from west to east, with two signalled crossings 300 m apart. To rebuild:
     netconvert -n street.nod.xml -e street.edg.xml -x street.con.xml -o street.net.xml -->
<nodes>
  <node id="west" x="-300" y="0"/>
  <node id="A" x="0" y="0" type="traffic_light"/>
  <node id="B" x="300" y="0" type="traffic_light"/>
  <node id="east" x="600" y="0"/>
  <node id="northA" x="0" y="200"/>
  <node id="southA" x="0" y="-200"/>
  <node id="northB" x="300" y="200"/>
  <node id="southB" x="300" y="-200"/>
</nodes>

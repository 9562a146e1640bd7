<nodes>
    <node id="west" x="0" y="0"/>
    <node id="east" x="500" y="0"/>
</nodes>

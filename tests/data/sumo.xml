<?xml version="1.0" encoding="UTF-8"?>


<fcd-export xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="http://sumo.dlr.de/xsd/fcd_file.xsd">
    <timestep time="0.00"/>
    <timestep time="0.50">
        <vehicle id="car_w.0" x="491.88" y="44.81" angle="243.68" type="car" speed="30.46" pos="5.10" lane="westbound_0" slope="0.00"/>
        <vehicle id="truck_e.0" x="15.29" y="38.54" angle="63.68" type="truck" speed="24.00" pos="13.10" lane="eastbound_0" slope="0.00"/>
        <vehicle id="truck_w.0" x="486.13" y="38.39" angle="243.67" type="truck" speed="24.00" pos="13.10" lane="westbound_1" slope="0.00"/>
    </timestep>
    <timestep time="1.00">
        <vehicle id="car_e.0" x="6.70" y="37.86" angle="63.67" type="car" speed="27.31" pos="5.10" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.1" x="5.28" y="40.73" angle="63.68" type="car" speed="27.37" pos="5.10" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_w.0" x="478.51" y="38.19" angle="243.68" type="car" speed="29.83" pos="20.02" lane="westbound_0" slope="0.00"/>
        <vehicle id="truck_e.0" x="26.01" y="43.78" angle="63.92" type="truck" speed="23.86" pos="25.03" lane="eastbound_0" slope="0.00"/>
        <vehicle id="truck_w.0" x="475.38" y="33.13" angle="243.91" type="truck" speed="23.93" pos="25.06" lane="westbound_1" slope="0.00"/>
    </timestep>
    <timestep time="1.50">
        <vehicle id="car_e.0" x="18.81" y="43.86" angle="63.67" type="car" speed="27.02" pos="18.61" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.1" x="17.38" y="46.72" angle="63.68" type="car" speed="27.01" pos="18.60" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_w.0" x="466.05" y="32.28" angle="244.81" type="car" speed="27.58" pos="33.81" lane="westbound_0" slope="0.00"/>
        <vehicle id="truck_e.0" x="36.72" y="48.82" angle="64.81" type="truck" speed="23.68" pos="36.87" lane="eastbound_0" slope="0.00"/>
        <vehicle id="truck_w.0" x="464.53" y="28.03" angle="244.83" type="truck" speed="23.98" pos="37.05" lane="westbound_1" slope="0.00"/>
    </timestep>
    <timestep time="2.00">
        <vehicle id="car_e.0" x="31.08" y="49.71" angle="64.83" type="car" speed="27.19" pos="32.20" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.1" x="29.72" y="52.60" angle="64.83" type="car" speed="27.32" pos="32.26" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_w.0" x="454.53" y="27.02" angle="246.34" type="car" speed="25.33" pos="46.48" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.1" x="494.72" y="39.07" angle="243.68" type="car" speed="32.53" pos="5.10" lane="westbound_2" slope="0.00"/>
        <vehicle id="truck_e.0" x="47.58" y="53.64" angle="65.95" type="truck" speed="23.77" pos="48.75" lane="eastbound_0" slope="0.00"/>
        <vehicle id="truck_w.0" x="453.69" y="23.22" angle="245.97" type="truck" speed="23.72" pos="48.91" lane="westbound_1" slope="0.00"/>
    </timestep>
    <timestep time="2.50">
        <vehicle id="car_e.0" x="43.46" y="55.43" angle="65.87" type="car" speed="27.29" pos="45.85" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.1" x="41.92" y="58.25" angle="65.69" type="car" speed="26.91" pos="45.72" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_e.2" x="8.12" y="34.99" angle="63.68" type="car" speed="23.70" pos="5.10" lane="eastbound_0" slope="0.00"/>
        <vehicle id="car_w.0" x="443.54" y="22.56" angle="247.96" type="car" speed="23.72" pos="58.33" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.1" x="480.40" y="31.98" angle="243.68" type="car" speed="31.95" pos="21.08" lane="westbound_2" slope="0.00"/>
        <vehicle id="truck_e.0" x="58.56" y="58.09" angle="67.96" type="truck" speed="23.70" pos="60.60" lane="eastbound_0" slope="0.00"/>
        <vehicle id="truck_w.0" x="442.70" y="18.77" angle="247.96" type="truck" speed="23.73" pos="60.78" lane="westbound_1" slope="0.00"/>
    </timestep>
    <timestep time="3.00">
        <vehicle id="car_e.0" x="55.84" y="60.44" angle="67.96" type="car" speed="26.70" pos="59.20" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.1" x="54.35" y="63.28" angle="67.95" type="car" speed="26.82" pos="59.13" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_e.2" x="19.29" y="40.52" angle="63.68" type="car" speed="24.91" pos="17.56" lane="eastbound_0" slope="0.00"/>
        <vehicle id="car_w.0" x="432.41" y="18.47" angle="252.24" type="car" speed="23.73" pos="70.20" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.1" x="465.97" y="25.17" angle="244.83" type="car" speed="31.92" pos="37.04" lane="westbound_2" slope="0.00"/>
        <vehicle id="truck_e.0" x="69.88" y="62.06" angle="70.43" type="truck" speed="24.00" pos="72.60" lane="eastbound_0" slope="0.00"/>
        <vehicle id="truck_w.0" x="431.42" y="14.80" angle="250.37" type="truck" speed="23.93" pos="72.74" lane="westbound_1" slope="0.00"/>
    </timestep>
    <timestep time="3.50">
        <vehicle id="car_e.0" x="68.51" y="64.98" angle="72.26" type="car" speed="26.95" pos="72.67" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.1" x="67.12" y="67.90" angle="72.25" type="car" speed="27.18" pos="72.72" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_e.2" x="30.59" y="46.52" angle="62.42" type="car" speed="25.56" pos="30.34" lane="eastbound_0" slope="0.00"/>
        <vehicle id="car_w.0" x="421.01" y="14.82" angle="252.24" type="car" speed="23.93" pos="82.17" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.1" x="451.15" y="18.74" angle="247.95" type="car" speed="32.32" pos="53.20" lane="westbound_2" slope="0.00"/>
        <vehicle id="car_w.2" x="493.30" y="41.94" angle="243.67" type="car" speed="23.88" pos="5.10" lane="westbound_1" slope="0.00"/>
        <vehicle id="truck_e.0" x="81.26" y="65.71" angle="72.24" type="truck" speed="23.90" pos="84.55" lane="eastbound_0" slope="0.00"/>
        <vehicle id="truck_w.0" x="420.05" y="11.16" angle="252.26" type="truck" speed="23.88" pos="84.69" lane="westbound_1" slope="0.00"/>
    </timestep>
    <timestep time="4.00">
        <vehicle id="car_e.0" x="81.22" y="69.05" angle="72.26" type="car" speed="26.69" pos="86.02" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.1" x="80.12" y="72.06" angle="72.25" type="car" speed="27.29" pos="86.36" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_e.2" x="42.44" y="52.69" angle="62.52" type="car" speed="26.71" pos="43.69" lane="eastbound_0" slope="0.00"/>
        <vehicle id="car_w.0" x="410.49" y="12.27" angle="258.14" type="car" speed="21.68" pos="93.01" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.1" x="436.04" y="12.92" angle="251.04" type="car" speed="32.40" pos="69.39" lane="westbound_2" slope="0.00"/>
        <vehicle id="car_w.2" x="482.30" y="36.49" angle="243.67" type="car" speed="24.55" pos="17.37" lane="westbound_1" slope="0.00"/>
        <vehicle id="car_w.3" x="491.88" y="44.81" angle="243.68" type="car" speed="21.68" pos="5.10" lane="westbound_0" slope="0.00"/>
        <vehicle id="truck_e.0" x="92.96" y="68.25" angle="77.30" type="truck" speed="23.95" pos="96.53" lane="eastbound_0" slope="0.00"/>
        <vehicle id="truck_w.0" x="408.48" y="8.59" angle="257.00" type="truck" speed="23.70" pos="96.54" lane="westbound_1" slope="0.00"/>
    </timestep>
    <timestep time="4.50">
        <vehicle id="car_e.0" x="94.45" y="71.83" angle="78.12" type="car" speed="27.02" pos="99.53" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.1" x="93.34" y="74.87" angle="78.12" type="car" speed="27.03" pos="99.88" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_e.2" x="54.42" y="58.13" angle="65.67" type="car" speed="26.64" pos="57.02" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.3" x="8.12" y="34.99" angle="63.68" type="car" speed="23.97" pos="5.10" lane="eastbound_0" slope="0.00"/>
        <vehicle id="car_w.0" x="400.25" y="10.12" angle="258.14" type="car" speed="20.92" pos="103.47" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.1" x="420.80" y="8.04" angle="252.25" type="car" speed="32.00" pos="85.39" lane="westbound_2" slope="0.00"/>
        <vehicle id="car_w.2" x="470.67" y="30.92" angle="244.83" type="car" speed="25.79" pos="30.27" lane="westbound_1" slope="0.00"/>
        <vehicle id="car_w.3" x="481.78" y="39.81" angle="243.68" type="car" speed="22.53" pos="16.36" lane="westbound_0" slope="0.00"/>
        <vehicle id="truck_e.0" x="104.75" y="70.32" angle="79.91" type="truck" speed="23.97" pos="108.51" lane="eastbound_0" slope="0.00"/>
        <vehicle id="truck_w.0" x="396.78" y="6.41" angle="259.37" type="truck" speed="23.84" pos="108.46" lane="westbound_1" slope="0.00"/>
    </timestep>
    <timestep time="5.00">
        <vehicle id="car_e.0" x="107.77" y="73.82" angle="84.59" type="car" speed="26.99" pos="113.03" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.1" x="106.65" y="76.93" angle="84.58" type="car" speed="27.00" pos="113.37" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_e.2" x="66.51" y="63.22" angle="69.80" type="car" speed="26.43" pos="70.23" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.3" x="19.33" y="40.54" angle="63.68" type="car" speed="25.02" pos="17.61" lane="eastbound_0" slope="0.00"/>
        <vehicle id="car_w.0" x="389.79" y="8.96" angle="264.58" type="car" speed="21.06" pos="114.00" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.1" x="404.94" y="4.57" angle="258.12" type="car" speed="32.49" pos="101.64" lane="westbound_2" slope="0.00"/>
        <vehicle id="car_w.2" x="458.53" y="25.21" angle="244.83" type="car" speed="26.83" pos="43.68" lane="westbound_1" slope="0.00"/>
        <vehicle id="car_w.3" x="471.11" y="34.67" angle="244.81" type="car" speed="23.69" pos="28.21" lane="westbound_0" slope="0.00"/>
        <vehicle id="truck_e.0" x="116.66" y="71.45" angle="84.58" type="truck" speed="23.94" pos="120.48" lane="eastbound_0" slope="0.00"/>
        <vehicle id="truck_w.0" x="384.93" y="5.29" angle="264.59" type="truck" speed="23.80" pos="120.36" lane="westbound_1" slope="0.00"/>
    </timestep>
    <timestep time="5.50">
        <vehicle id="car_e.0" x="121.27" y="74.96" angle="86.17" type="car" speed="27.10" pos="126.57" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.1" x="119.99" y="78.19" angle="84.58" type="car" speed="26.79" pos="126.77" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_e.2" x="78.86" y="67.73" angle="69.94" type="car" speed="26.27" pos="83.36" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.3" x="31.00" y="46.13" angle="64.81" type="car" speed="25.87" pos="30.54" lane="eastbound_0" slope="0.00"/>
        <vehicle id="car_e.4" x="5.28" y="40.73" angle="63.68" type="car" speed="26.79" pos="5.10" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_w.0" x="379.32" y="8.02" angle="265.17" type="car" speed="21.02" pos="124.51" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.1" x="388.85" y="2.44" angle="264.58" type="car" speed="32.51" pos="117.89" lane="westbound_2" slope="0.00"/>
        <vehicle id="car_w.2" x="445.62" y="19.95" angle="247.96" type="car" speed="27.90" pos="57.63" lane="westbound_1" slope="0.00"/>
        <vehicle id="car_w.3" x="460.32" y="29.00" angle="242.30" type="car" speed="24.35" pos="40.39" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.4" x="494.72" y="39.07" angle="243.68" type="car" speed="30.99" pos="5.10" lane="westbound_2" slope="0.00"/>
        <vehicle id="truck_e.0" x="128.59" y="71.54" angle="89.15" type="truck" speed="23.89" pos="132.43" lane="eastbound_0" slope="0.00"/>
        <vehicle id="truck_w.0" x="373.08" y="5.01" angle="268.30" type="truck" speed="23.75" pos="132.23" lane="westbound_1" slope="0.00"/>
    </timestep>
    <timestep time="6.00">
        <vehicle id="car_e.0" x="134.65" y="74.56" angle="91.71" type="car" speed="26.79" pos="139.97" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.1" x="133.52" y="77.79" angle="91.74" type="car" speed="27.08" pos="140.31" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_e.2" x="92.05" y="71.33" angle="75.89" type="car" speed="27.43" pos="97.08" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.3" x="42.63" y="51.60" angle="64.81" type="car" speed="25.70" pos="43.39" lane="eastbound_0" slope="0.00"/>
        <vehicle id="car_e.4" x="17.61" y="46.83" angle="63.68" type="car" speed="27.50" pos="18.85" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_e.5" x="6.70" y="37.86" angle="63.67" type="car" speed="21.80" pos="5.10" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_w.0" x="368.84" y="8.34" angle="271.72" type="car" speed="20.97" pos="135.00" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.1" x="372.74" y="1.82" angle="271.74" type="car" speed="32.29" pos="134.04" lane="westbound_2" slope="0.00"/>
        <vehicle id="car_w.2" x="432.06" y="15.00" angle="252.26" type="car" speed="28.88" pos="72.07" lane="westbound_1" slope="0.00"/>
        <vehicle id="car_w.3" x="448.69" y="23.50" angle="245.57" type="car" speed="25.65" pos="53.21" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.4" x="480.86" y="32.21" angle="243.68" type="car" speed="30.92" pos="20.56" lane="westbound_2" slope="0.00"/>
        <vehicle id="car_w.5" x="491.88" y="44.81" angle="243.68" type="car" speed="23.31" pos="5.10" lane="westbound_0" slope="0.00"/>
        <vehicle id="truck_e.0" x="140.50" y="71.03" angle="92.40" type="truck" speed="23.87" pos="144.36" lane="eastbound_0" slope="0.00"/>
        <vehicle id="truck_w.0" x="361.17" y="5.37" angle="271.71" type="truck" speed="23.83" pos="144.15" lane="westbound_1" slope="0.00"/>
        <vehicle id="truck_w.1" x="486.13" y="38.39" angle="243.67" type="truck" speed="24.00" pos="13.10" lane="westbound_1" slope="0.00"/>
    </timestep>
    <timestep time="6.50">
        <vehicle id="car_e.0" x="147.98" y="73.11" angle="98.80" type="car" speed="26.85" pos="153.39" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.1" x="147.11" y="76.48" angle="98.80" type="car" speed="27.35" pos="153.98" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_e.2" x="106.00" y="73.65" angle="84.59" type="car" speed="28.33" pos="111.24" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.3" x="54.55" y="56.46" angle="67.96" type="car" speed="25.76" pos="56.27" lane="eastbound_0" slope="0.00"/>
        <vehicle id="car_e.4" x="30.57" y="53.00" angle="64.83" type="car" speed="28.72" pos="33.21" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_e.5" x="16.43" y="42.68" angle="63.67" type="car" speed="21.72" pos="15.96" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.6" x="8.12" y="34.99" angle="63.68" type="car" speed="24.79" pos="5.10" lane="eastbound_0" slope="0.00"/>
        <vehicle id="car_e.7" x="5.28" y="40.73" angle="63.68" type="car" speed="28.04" pos="5.10" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_w.0" x="359.34" y="8.80" angle="273.73" type="car" speed="19.05" pos="144.52" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.1" x="356.84" y="2.71" angle="276.47" type="car" speed="31.89" pos="149.99" lane="westbound_2" slope="0.00"/>
        <vehicle id="car_w.2" x="418.29" y="10.65" angle="252.84" type="car" speed="28.89" pos="86.52" lane="westbound_1" slope="0.00"/>
        <vehicle id="car_w.3" x="436.78" y="18.19" angle="246.65" type="car" speed="26.79" pos="66.60" lane="westbound_1" slope="0.00"/>
        <vehicle id="car_w.4" x="467.03" y="25.67" angle="244.83" type="car" speed="30.61" pos="35.86" lane="westbound_2" slope="0.00"/>
        <vehicle id="car_w.5" x="481.11" y="39.48" angle="243.68" type="car" speed="24.02" pos="17.11" lane="westbound_0" slope="0.00"/>
        <vehicle id="truck_e.0" x="152.27" y="69.20" angle="98.82" type="truck" speed="23.82" pos="156.28" lane="eastbound_0" slope="0.00"/>
        <vehicle id="truck_w.0" x="349.35" y="7.11" angle="277.83" type="truck" speed="23.90" pos="156.10" lane="westbound_1" slope="0.00"/>
        <vehicle id="truck_w.1" x="475.38" y="33.13" angle="243.92" type="truck" speed="23.94" pos="25.07" lane="westbound_1" slope="0.00"/>
    </timestep>
    <timestep time="7.00">
        <vehicle id="car_e.0" x="161.32" y="70.77" angle="101.83" type="car" speed="27.11" pos="166.95" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.1" x="160.60" y="74.28" angle="100.01" type="car" speed="27.34" pos="167.65" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_e.2" x="120.18" y="74.99" angle="84.62" type="car" speed="28.48" pos="125.49" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.3" x="66.76" y="61.06" angle="71.59" type="car" speed="26.10" pos="69.32" lane="eastbound_0" slope="0.00"/>
        <vehicle id="car_e.4" x="44.18" y="59.16" angle="67.22" type="car" speed="29.89" pos="48.16" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_e.5" x="26.16" y="47.39" angle="64.71" type="car" speed="21.62" pos="26.77" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.6" x="19.61" y="40.68" angle="63.68" type="car" speed="25.65" pos="17.92" lane="eastbound_0" slope="0.00"/>
        <vehicle id="car_e.7" x="17.92" y="46.99" angle="63.68" type="car" speed="28.21" pos="19.21" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_w.0" x="349.64" y="10.30" angle="278.82" type="car" speed="19.63" pos="154.34" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.1" x="340.80" y="5.20" angle="278.80" type="car" speed="32.47" pos="166.22" lane="westbound_2" slope="0.00"/>
        <vehicle id="car_w.2" x="403.96" y="7.64" angle="258.12" type="car" speed="29.28" pos="101.16" lane="westbound_1" slope="0.00"/>
        <vehicle id="car_w.3" x="424.13" y="13.59" angle="249.99" type="car" speed="26.90" pos="80.05" lane="westbound_1" slope="0.00"/>
        <vehicle id="car_w.4" x="453.01" y="19.50" angle="247.95" type="car" speed="30.65" pos="51.19" lane="westbound_2" slope="0.00"/>
        <vehicle id="car_w.5" x="470.32" y="34.30" angle="244.81" type="car" speed="23.94" pos="29.08" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.6" x="494.72" y="39.07" angle="243.68" type="car" speed="31.56" pos="5.10" lane="westbound_2" slope="0.00"/>
        <vehicle id="truck_e.0" x="163.93" y="66.75" angle="101.62" type="truck" speed="23.86" pos="168.21" lane="eastbound_0" slope="0.00"/>
        <vehicle id="truck_w.0" x="337.70" y="9.29" angle="280.46" type="truck" speed="23.74" pos="167.97" lane="westbound_1" slope="0.00"/>
        <vehicle id="truck_w.1" x="464.63" y="28.08" angle="244.83" type="truck" speed="23.76" pos="36.95" lane="westbound_1" slope="0.00"/>
    </timestep>
    <timestep time="7.50">
        <vehicle id="car_e.0" x="174.30" y="67.27" angle="105.11" type="car" speed="26.89" pos="180.40" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.1" x="173.79" y="70.72" angle="105.11" type="car" speed="27.33" pos="181.32" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_e.2" x="134.43" y="74.56" angle="91.71" type="car" speed="28.51" pos="139.74" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.3" x="79.22" y="65.05" angle="72.24" type="car" speed="26.17" pos="82.41" lane="eastbound_0" slope="0.00"/>
        <vehicle id="car_e.4" x="58.61" y="65.01" angle="67.95" type="car" speed="31.13" pos="63.72" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_e.5" x="35.79" y="51.92" angle="64.83" type="car" speed="21.27" pos="37.41" lane="eastbound_1" slope="0.00"/>
        <vehicle id="car_e.6" x="30.16" y="45.73" angle="64.81" type="car" speed="23.40" pos="29.62" lane="eastbound_0" slope="0.00"/>
        <vehicle id="car_e.7" x="31.12" y="53.26" angle="64.83" type="car" speed="29.23" pos="33.82" lane="eastbound_2" slope="0.00"/>
        <vehicle id="car_w.0" x="339.86" y="12.03" angle="281.16" type="car" speed="19.88" pos="164.28" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.1" x="325.27" y="9.34" angle="285.11" type="car" speed="32.14" pos="182.29" lane="westbound_2" slope="0.00"/>
        <vehicle id="car_w.2" x="389.85" y="5.76" angle="264.59" type="car" speed="28.52" pos="115.41" lane="westbound_1" slope="0.00"/>
        <vehicle id="car_w.3" x="410.96" y="9.65" angle="255.91" type="car" speed="27.68" pos="93.89" lane="westbound_1" slope="0.00"/>
        <vehicle id="car_w.4" x="438.75" y="13.78" angle="248.59" type="car" speed="30.72" pos="66.55" lane="westbound_2" slope="0.00"/>
        <vehicle id="car_w.5" x="459.57" y="29.24" angle="244.81" type="car" speed="23.76" pos="40.96" lane="westbound_0" slope="0.00"/>
        <vehicle id="car_w.6" x="480.57" y="32.07" angle="243.68" type="car" speed="31.58" pos="20.89" lane="westbound_2" slope="0.00"/>
        <vehicle id="truck_e.0" x="175.44" y="63.65" angle="105.10" type="truck" speed="23.83" pos="180.12" lane="eastbound_0" slope="0.00"/>
        <vehicle id="truck_w.0" x="326.24" y="12.39" angle="285.11" type="truck" speed="23.73" pos="179.84" lane="westbound_1" slope="0.00"/>
        <vehicle id="truck_w.1" x="453.68" y="23.22" angle="245.97" type="truck" speed="23.95" pos="48.92" lane="westbound_1" slope="0.00"/>
    </timestep>
</fcd-export>

<routes>
    <vType id="car" length="5" width="1.8" tau="0.8" speedDev="0.15"/>
    <vType id="truck" vClass="truck" length="13" width="2.6" maxSpeed="24"/>
    <flow id="car_e" type="car" from="eastbound" to="eastbound" begin="0" end="100" period="exp(1.2)"
          departLane="free" departSpeed="avg"/>
    <flow id="truck_e" type="truck" from="eastbound" to="eastbound" begin="0" end="100" period="exp(0.25)"
          departLane="free" departSpeed="avg"/>
    <flow id="car_w" type="car" from="westbound" to="westbound" begin="0" end="100" period="exp(1.2)"
          departLane="free" departSpeed="avg"/>
    <flow id="truck_w" type="truck" from="westbound" to="westbound" begin="0" end="100" period="exp(0.25)"
          departLane="free" departSpeed="avg"/>
</routes>

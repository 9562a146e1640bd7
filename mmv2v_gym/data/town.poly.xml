<additional>
    <poly id="0" type="building" shape="-50,-50 -10,-50 -10,-10 -50,-10"/>
    <poly id="1" type="building" shape="-50,10 -10,10 -10,423 -50,423"/>
    <poly id="2" type="building" shape="-50,443 -10,443 -10,856 -50,856"/>
    <poly id="3" type="building" shape="-50,876 -10,876 -10,916 -50,916"/>
    <poly id="4" type="building" shape="10,-50 240,-50 240,-10 10,-10"/>
    <poly id="5" type="building" shape="10,10 240,10 240,423 10,423"/>
    <poly id="6" type="building" shape="10,443 240,443 240,856 10,856"/>
    <poly id="7" type="building" shape="10,876 240,876 240,916 10,916"/>
    <poly id="8" type="building" shape="260,-50 490,-50 490,-10 260,-10"/>
    <poly id="9" type="building" shape="260,10 490,10 490,423 260,423"/>
    <poly id="10" type="building" shape="260,443 490,443 490,856 260,856"/>
    <poly id="11" type="building" shape="260,876 490,876 490,916 260,916"/>
    <poly id="12" type="building" shape="510,-50 550,-50 550,-10 510,-10"/>
    <poly id="13" type="building" shape="510,10 550,10 550,423 510,423"/>
    <poly id="14" type="building" shape="510,443 550,443 550,856 510,856"/>
    <poly id="15" type="building" shape="510,876 550,876 550,916 510,916"/>
</additional>

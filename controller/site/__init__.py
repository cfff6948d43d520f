"""The water system as the site file describes it: frozen, validated, and in m3, seconds, kWh and UTC."""

\ Three districts share 10 crews; a crew serves more homes in some than in others.
Maximize
 obj:
Subject To
 crews: north + south + east <= 10
 in_north: served_north - 30 north = 0
 in_south: served_south - 20 south = 0
 in_east: served_east - 50 east = 0
General
 north south east
End

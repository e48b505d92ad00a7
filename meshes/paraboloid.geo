// A disk about the origin, for Thacker's (1981) paraboloid and other round basins.
// Its edge is "shore". Triangles have sides of about `size` metres.
DefineConstant[
  radius = 100000,
  size = radius / 10,
  order = 1  // 2 gives six-node triangles whose sides follow the shore
];

Point(1) = {0, 0, 0, size};
Point(2) = {radius, 0, 0, size};
Point(3) = {0, radius, 0, size};
Point(4) = {-radius, 0, 0, size};
Point(5) = {0, -radius, 0, size};
Circle(1) = {2, 1, 3};
Circle(2) = {3, 1, 4};
Circle(3) = {4, 1, 5};
Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
Point{1} In Surface{1};

Physical Curve("shore") = {1:4};
Physical Surface("water") = {1};
Mesh.ElementOrder = order;

// A rectangular harbour cut into the straight coast y = 0, with a semicircle of open sea before it.
// The semicircle is "sea"; the rest is "coast".
DefineConstant[
  length = 1000,
  width = 100,
  radius = 500,
  size = width / 2
];

Point(1) = {0, 0, 0, size};
Point(2) = {radius, 0, 0, 1.5 * size};
Point(3) = {0, radius, 0, 1.5 * size};
Point(4) = {-radius, 0, 0, 1.5 * size};
// The flow is singular at the corners of the mouth.
Point(5) = {-width / 2, 0, 0, size / 5};
Point(6) = {-width / 2, -length, 0, size};
Point(7) = {width / 2, -length, 0, size};
Point(8) = {width / 2, 0, 0, size / 5};
Circle(1) = {2, 1, 3};
Circle(2) = {3, 1, 4};
For i In {4:7}
  Line(i - 1) = {i, i + 1};
EndFor
Line(7) = {8, 2};
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};

Physical Curve("sea") = {1, 2};
Physical Curve("coast") = {3:7};
Physical Surface("water") = {1};
Mesh.ElementOrder = 2;

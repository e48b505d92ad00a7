// A round island at the origin, whose edge is "shore", in a disk of sea whose edge is "sea".
SetFactory("OpenCASCADE");
DefineConstant[
  radius = 10000,
  outer_radius = 3 * radius,
  size = radius / 6
];

Circle(1) = {0, 0, 0, outer_radius};
Circle(2) = {0, 0, 0, radius};
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {1, 2};

Physical Curve("sea") = {1};
Physical Curve("shore") = {2};
Physical Surface("water") = {1};
Mesh.MeshSizeMax = size;
Mesh.ElementOrder = 2;

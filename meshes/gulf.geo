// Taylor's (1922) rectangular gulf, about the size of the North Sea. Its open end is "ocean".
SetFactory("OpenCASCADE");
DefineConstant[
  length = 1000000,
  width = 450000,
  size = 15000
];

Rectangle(1) = {0, 0, 0, length, width};

Physical Curve("coast") = {1:3};
Physical Curve("ocean") = {4};
Physical Surface("water") = {1};
Mesh.MeshSizeMax = size;

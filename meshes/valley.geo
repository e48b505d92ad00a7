// A valley of 6 km by 1.2 km, whose river follows y = 150 sin(2π x / 2000) from "river" in the west
// to "lake" in the east. Triangles along the river have sides of `size` metres.
DefineConstant[size = 40];

Point(1) = {0, -600, 0};
Point(2) = {6000, -600, 0};
Point(3) = {6000, 600, 0};
Point(4) = {0, 600, 0};
Point(5) = {0, 60, 0};
Point(6) = {0, -60, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Field[1] = MathEval;
Field[1].F = Sprintf("%g * (1 + max(abs(y - 150 * sin(3.14159 * x / 1000)) - 70, 0) / 120)", size);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("river") = {5};
Physical Curve("lake") = {2};
Physical Curve("hillside") = {1, 3, 4, 6};
Physical Surface("valley") = {1};

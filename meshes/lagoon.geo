// An imaginary coast along 26° N, in degrees: a shelf to the south, and to the north a plain with
// a lagoon around 40° W. The open edge is "sea". Triangles at the lagoon have sides of `size`.
DefineConstant[size = 0.012];

Point(1) = {-42, 24, 0};
Point(2) = {-38, 24, 0};
Point(3) = {-38, 25.9, 0};
Point(4) = {-38, 26.4, 0};
Point(5) = {-42, 26.4, 0};
Point(6) = {-42, 25.9, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Field[1] = MathEval;
Field[1].F = Sprintf(
  "%g * (1 + 12 * max(abs(y - 26.1) - 0.15, 0) + 2 * max(abs(x + 40) - 0.4, 0))", size
);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("sea") = {6, 1, 2};
Physical Curve("land") = {3, 4, 5};
Physical Surface("water") = {1};

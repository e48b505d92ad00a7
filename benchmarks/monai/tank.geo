// The wave tank, in squares that are each cut in two.
DefineConstant[ squares = 80 ];  // along it
length = 5.488;
width = 3.402;

Point(1) = {0, 0, 0};
Point(2) = {length, 0, 0};
Point(3) = {length, width, 0};
Point(4) = {0, width, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Line(4) = {4, 1};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Transfinite Curve{1, 3} = squares + 1;
Transfinite Curve{2, 4} = Round(squares * width / length) + 1;
Transfinite Surface{1} Right;
Physical Curve("paddle") = {4};
Physical Surface("water") = {1};

// The outline and boundaries that the quarter annuli share.
DefineConstant[ inner_radius = 60960, outer_radius = 152400 ];

Point(1) = {0, 0, 0};
Point(2) = {inner_radius, 0, 0};
Point(3) = {outer_radius, 0, 0};
Point(4) = {0, outer_radius, 0};
Point(5) = {0, inner_radius, 0};
Line(1) = {2, 3};
Circle(2) = {3, 1, 4};
Line(3) = {4, 5};
Circle(4) = {5, 1, 2};
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};

Physical Curve("ocean") = {2};
Physical Curve("land") = {1, 3, 4};
Physical Surface("water") = {1};

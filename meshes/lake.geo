// An elliptic lake, 80 km by 36 km, with two islands. All its edges are "shore".
SetFactory("OpenCASCADE");
DefineConstant[ size = 1500 ];

Disk(1) = {0, 0, 0, 40000, 18000};
Disk(2) = {-14000, 3000, 0, 6000, 3500};
Disk(3) = {17000, -6000, 0, 3000};
BooleanDifference(4) = { Surface{1}; Delete; }{ Surface{2, 3}; Delete; };

Physical Curve("shore") = Curve{:};
Physical Surface("water") = {4};
Mesh.MeshSizeMax = size;

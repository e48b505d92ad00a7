// The quarter annulus in near-equilateral triangles, six around each inner node, as in
// Atkinson et al. (2004). Every other ring is turned by half a cell, and the rings widen in
// proportion to the radius, so that all cells have one shape; the straight walls halve some.
DefineConstant[ spokes = 17, inner_radius = 60960, outer_radius = 152400, order = 1 ];
Include "quarter_annulus_outline.geo";

angle = Pi / 2 / (spokes - 1);
// An even number of bands leaves both arcs unturned.
bands = 2 * Max(1, Round(Log(outer_radius / inner_radius) / (Sqrt(3) * angle)));
growth = (outer_radius / inner_radius) ^ (1 / bands);

Transfinite Curve{1} = bands + 1 Using Progression growth;
Transfinite Curve{3} = bands + 1 Using Progression 1 / growth;
Transfinite Curve{2, 4} = spokes;
last = 5;
For ring In {1:bands - 1}
  radius = inner_radius * growth ^ ring;
  turned = ring % 2;
  For k In {1:spokes - 2 + turned}
    last += 1;
    Point(last) = {radius * Cos((k - turned / 2) * angle), radius * Sin((k - turned / 2) * angle), 0};
  EndFor
EndFor
Point{6:last} In Surface{1};

Mesh.Algorithm = 3;  // join these points, and add none
Mesh.ElementOrder = order;

// Lynch and Gray's (1978) quarter annulus, with `rings` by `spokes` nodes.
// The outer arc is "ocean" and the rest is "land".
DefineConstant[
  rings = 7, spokes = 9,
  inner_radius = 60960, outer_radius = 152400,
  order = 1,          // 2 gives six-node triangles whose sides follow the arcs
  quadrilaterals = 0  // 1 leaves the cells uncut
];
Include "quarter_annulus_outline.geo";

Transfinite Curve{1, 3} = rings;
Transfinite Curve{2, 4} = spokes;
Transfinite Surface{1} = {2, 3, 4, 5} Right;
If (quadrilaterals)
  Recombine Surface{1};
EndIf
Mesh.ElementOrder = order;

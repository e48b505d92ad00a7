// The structured quarter annulus in six-node triangles, whose sides follow the arcs.
DefineConstant[ order = 2 ];
Include "quarter_annulus.geo";

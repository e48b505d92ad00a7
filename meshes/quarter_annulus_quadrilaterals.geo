// The structured quarter annulus in quadrilaterals.
DefineConstant[ quadrilaterals = 1 ];
Include "quarter_annulus.geo";

// The quarter annulus in unstructured triangles with sides of about `size` metres.
DefineConstant[ size = 10000, order = 1 ];
Include "quarter_annulus_outline.geo";

MeshSize{2:5} = size;
Mesh.ElementOrder = order;

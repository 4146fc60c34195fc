OPENQASM 3.0;
include "stdgates.inc";
qubit[3] q;
ry(1.1) q[0];
cx q[0], q[2];

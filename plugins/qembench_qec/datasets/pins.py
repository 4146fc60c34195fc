"""The SHA-256 and the size of each file, by its path in its publisher's repository."""

# ruff: noqa: E501
# fmt: off
PYMATCHING = {
    "data/surface_code_rotated_memory_x_13_0.01.dem": ("89a6196cee01b70903e48e3eb56b8586526c0f9d1f2f07a288af4623975c4715", 858691),
    "data/surface_code_rotated_memory_x_13_0.01_1000_shots.b8": ("ba08fe147cf48b771a00cc75d3069062e2aaed39972ceee92b9f60466c30f3cf", 274000),
    "data/surface_code_rotated_memory_x_13_0.01_1000_shots_no_buckets_predictions_pymatching_correlated.txt": ("837e7025c6a1b6811c77b58ba6c23b819056d8af2d04a99265b1e0cb437e5dd5", 2000),
    "data/surface_code_rotated_memory_x_13_0.01_1000_shots_no_buckets_predictions_pymatchingv0.7_exact.txt": ("3474125562c1bcd63d829f83b571bf603b5d0a8c9cf3ec6eed289514a2aee551", 2000),
    "data/toric_code_unrotated_memory_x_5_0.005.dem": ("8af6648b1cccdcc96397be1ff968d0259e14b1fc4391980645575c7196ce960c", 35033),
    "data/toric_code_unrotated_memory_x_5_0.005_1000.b8": ("766f1a31a5ae14dad0ce70dbbdfc8a9398a905b53e2d2aa1752b895b9cfc92a3", 19000),
}

TESSERACT = {
    "testdata/bivariatebicyclecodes/r=6,d=6,p=0.001,noise=si1000,c=bivariate_bicycle_X,nkd=[[72,12,6]],q=144,iscolored=True,A_poly=x^3+y+y^2,B_poly=y^3+x+x^2.stim": ("f21c1395413338c305e8592b64c93505de8c5392f7b07edfe71107ca4d247333", 36383),
    "testdata/colorcodes/r=3,d=3,p=0.001,noise=si1000,c=superdense_color_code_X,q=13,gates=cz.stim": ("051786ac729e055df75b3efc80705227e75615d78cca0b0de20894daab484fc5", 5134),
    "testdata/colorcodes/r=3,d=3,p=0.002,noise=si1000,c=superdense_color_code_X,q=13,gates=cz.stim": ("e0bc9e625441f6641bd3df4582bedf52c2737303fca0943cae1588c1bdeddd0e", 5131),
    "testdata/colorcodes/r=5,d=5,p=0.001,noise=si1000,c=superdense_color_code_X,q=37,gates=cz.stim": ("f29c5b1c743f1ad56b518b8ac4060c9ace311dc78f3cc83c4f95c9261f9ec8da", 13493),
    "testdata/colorcodes/r=5,d=5,p=0.002,noise=si1000,c=superdense_color_code_X,q=37,gates=cz.stim": ("7dddbde7d8cebdfd4517081312715a5960e786f7faacd01cd2a43f8100be04b1", 13490),
    "testdata/colorcodes/r=7,d=7,p=0.001,noise=si1000,c=superdense_color_code_X,q=73,gates=cz.stim": ("adc311fa3b2d7dee4b93d3151a1a5fef6016e108e05e4bc98bab70a70336d483", 25798),
    "testdata/surface_code_trans_cx_circuits/r=3,d=3,p=0.001,noise=si1000,c=surface_code_trans_cx_X,q=34,gates=cz.stim": ("3f2256ad7d4ce8df31b0fa9695535cb0a5f0a13940e1cb9ace1e392e4c2d1ee8", 15175),
    "testdata/surfacecodes/r=3,d=3,p=0.001,noise=si1000,c=surface_code_X,q=17,gates=cz.stim": ("2e8f285bbb38d27f8d9ee81cb9ed112d8a594dfc39d835690fc4fd7a6a49fccb", 4851),
    "testdata/surfacecodes/r=3,d=3,p=0.002,noise=si1000,c=surface_code_X,q=17,gates=cz.stim": ("28f3b8de910de60e99226942b371a1bcb50a4a03fa0596a0e796fe2aa0473cbe", 4848),
    "testdata/surfacecodes/r=5,d=5,p=0.001,noise=si1000,c=surface_code_X,q=49,gates=cz.stim": ("9a310e57d044c9cf87dc210a7a29e7540f5e925b5d346b4738a64126d4075792", 13223),
    "testdata/surfacecodes/r=5,d=5,p=0.002,noise=si1000,c=surface_code_X,q=49,gates=cz.stim": ("63b3c34f316abd61b56da5e72ec92f6db2cf627465d854c2bbce2e27f2b48205", 13220),
    "testdata/surfacecodes/r=7,d=7,p=0.001,noise=si1000,c=surface_code_X,q=97,gates=cz.stim": ("f29a934657d0219f6f4e43e7e3b753178dee66cd96d2a9011a56712f44f8bf76", 25636),
    "testdata/surfacecodes/r=7,d=7,p=0.002,noise=si1000,c=surface_code_X,q=97,gates=cz.stim": ("bb3b62e68167cdea9a4ba76afe0bd0646a42e4987077bbcbe18815b3571888e0", 25633),
}

RELAY = {
    "examples/data/bicycle_bivariate_144_12_12_fine_ler_sweep.csv": ("cb7e2d8bb6a7fd3be6b2cfd86b7e18be91158166ce8c844d6bfbee1549cca271", 24517),
    "tests/testdata/bicycle_bivariate/circuit=bicycle_bivariate_144_12_12_memory_Z,distance=12,rounds=12,error_rate=0.003,noise_model=uniform_circuit,basis=CX,A=x^3+y+y^2,B=y^3+x+x^2.stim": ("839d2fa8ce95c62e32e2d465fb646a835e184be6ceca6e4b32f046f5c506cd20", 511669),
    "tests/testdata/bicycle_bivariate/circuit=bicycle_bivariate_144_12_12_memory_Z,distance=12,rounds=12,error_rate=0.004,noise_model=uniform_circuit,basis=CX,A=x^3+y+y^2,B=y^3+x+x^2.stim": ("a4ad4c07875ff213ce2cd6dc978f9460f10783225e449f17c9039df0f1972e53", 511669),
    "tests/testdata/bicycle_bivariate/circuit=bicycle_bivariate_72_12_6_memory_Z,distance=6,rounds=6,error_rate=0.003,noise_model=uniform_circuit,basis=CX,A=x^3+y+y^2,B=y^3+x+x^2.stim": ("5c4f87414590f9f066474b9c312766fc8de257e5c70019cb05f257080c33ab01", 124797),
    "tests/testdata/bicycle_bivariate/circuit=bicycle_bivariate_72_12_6_memory_Z,distance=6,rounds=6,error_rate=0.004,noise_model=uniform_circuit,basis=CX,A=x^3+y+y^2,B=y^3+x+x^2.stim": ("d596ba1a7392034b8a81867d33f5be88273ac6bee56751fb160fbc1e4c54e18b", 124797),
}

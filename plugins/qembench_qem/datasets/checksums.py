"""The SHA-256 hash and the size in bytes of each file, by its path in its publisher's repository."""

# ruff: noqa: E501
# fmt: off
BRISBANE = {
    "docs/tutorials/zne_mitigated/twirl_100q_brisbane/step01.json": ("b13214dce880d293044545dcdf446104b6a4dca9ce306e02746f085c29e65499", 22137),
    "docs/tutorials/zne_mitigated/twirl_100q_brisbane/step02.json": ("70e9c3d14f07f41974095498f9e44e937ac17328ef2157840f9995cb9c7a28c2", 20797),
    "docs/tutorials/zne_mitigated/twirl_100q_brisbane/step03.json": ("d22d0902e964a0a1a94481ca5b7fc8f215d7eefc75c39c49eadc36e4bed53fef", 20871),
    "docs/tutorials/zne_mitigated/twirl_100q_brisbane/step04.json": ("4cc3ea21e7e0bf9c7ca520a2f76c7c96c6d7ea2e6562c207b773731b8cbb2c07", 21029),
    "docs/tutorials/zne_mitigated/twirl_100q_brisbane/step05.json": ("13222057cf4847a22bb307db2b911ad0492af807412e563c4643bdc1ffed7061", 21410),
    "docs/tutorials/zne_mitigated/twirl_100q_brisbane/step06.json": ("c09d6ed7d674eb49e4d4dc8d6696e1bce3e6fc00a15cbf977acd06de17d0414a", 20662),
    "docs/tutorials/zne_mitigated/twirl_100q_brisbane/step07.json": ("6fa7525c131e668ee0e919667396f932fb01380a7b72db2055ca01f5db72fb74", 21408),
    "docs/tutorials/zne_mitigated/twirl_100q_brisbane/step08.json": ("be8ad089728685fa2d2f0a139bd34704a5901567249acc139ef198509c8c1078", 21336),
    "docs/tutorials/zne_mitigated/twirl_100q_brisbane/step09.json": ("bf46e3dd4415222f4af786934a05658ef652313a5c83ba10e858a43ef4631825", 20935),
    "docs/tutorials/zne_mitigated/twirl_100q_brisbane/step10.json": ("56c450c84873f323cf564cdc8361444f9c523ddff92f4e5b90c74681ebc89fcc", 21301),
}

UTILITY = {
    "data/exactMagnetization_steps5_qubits127_reducedTrue_HFalse.pkl": ("f2eb3a6c141c34c8d92105c7daea266f13c79342f21eca3da62ecbf4186cf320", 1115384),
    "data/fig2bc_experiment_mit.txt": ("d7fa3b9506e702dcaaed6d240086a8ed2bc1fc7c33e9ce663c991fd3ee24ee9e", 52733),
    "data/fig2bc_experiment_unmit.txt": ("d759ed98d50959a1fce32ded3c1a87e8637bb15122b420cd5fb2594ea9ff6953", 38227),
    "data/fig3a_experiment_mit.txt": ("45e4318dc1ca75d2959b787089e7d814c386c702765464b45e4fd6b2ffebcf5f", 139729),
    "data/fig3a_experiment_unmit.txt": ("f2ff84f9baeecc5b09a945e44cffc365a308dc0de9bf512a34c692c9b9c063d9", 104788),
}

BOSTON = {
    "Data/ibm_boston/5_FC.npy": ("25851480a6f821c9a8fbad0728743c154c0bda79107e7d32f166b7c03d604df5", 465854),
    "Data/ibm_boston/7_FC.npy": ("968d10b7262fe0b20533cdb8b77f284447444df6117da582827ca1c2b7ec6b62", 565794),
    "Data/ibm_boston/10_FC.npy": ("931d0900d0442a7c567a88bb9b804373e260400e0b2736db29e3a59efeb0cb95", 823282),
    "Data/ibm_boston/12_FC.npy": ("4d71f4d68f8dea63cf8899d6a3fad26adf5f38edc33ac50adb359bf8d96b96a4", 1004987),
    "Data/ibm_boston/15_FC.npy": ("c524a22fd3c6494546633bbbba27fb4dac882090080c05371971fe8e449c6507", 1160105),
    "Data/ibm_boston/17_FC.npy": ("7dee044b2ab1822158ee5bdfc1b56c3f140a3bac2d523d5d0abb301688b62ce2", 1141551),
    "Data/ibm_boston/18_FC.npy": ("f43b1e97cbcf807997e5fa7daf5b264e9a1d0b275f4153cf2ad65f0151b0ec6b", 1173236),
    "Data/ibm_boston/19_FC.npy": ("4efc83efc1fdd97a9c329e5f3c50799bd676a0f20ce0ce1a73c9c812d3511304", 1066084),
    "Data/ibm_boston/20_FC.npy": ("24dd507d28d67b6c0f2f9e3e0e835f6fe97f6ee4fae24f1398bd7afaa4db582d", 1091876),
}

FORTE = {
    "Data/ionq_forte_enterprise/5_FC.npy": ("87478c62351933f80f840c55e52bd87a0adf212d478e2d4a5282542f322b5aa7", 16958),
    "Data/ionq_forte_enterprise/7_FC.npy": ("1942f3e89f5358694cea14dfc5b746142e3587b97e03aed25f59a563c9e28930", 33335),
    "Data/ionq_forte_enterprise/10_FC.npy": ("5f997a2123ca8d650775ac5a7ab2289f6df10fe644b80034eb999f91cb2310d6", 78903),
    "Data/ionq_forte_enterprise/13_FC.npy": ("3b9dc2e41d81ccea8e6197888ca7db133c58c73f5c76dc350be2674e5229e603", 217878),
    "Data/ionq_forte_enterprise/15_FC.npy": ("5dc26eabb41d91096878f18a4d79ac175b2b861e190003a0fb535f66bd048779", 304643),
    "Data/ionq_forte_enterprise/17_FC.npy": ("c6b709684e140b5b3b652134975d59b8a90c015c7a972ff449a829f97a2b8d51", 286733),
    "Data/ionq_forte_enterprise/20_FC.npy": ("cdafad8cf58b59b62d09ecd5ec5a6c7aa69934fbc77de6d3e5ed968594dbd9dd", 330809),
}

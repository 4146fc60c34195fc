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

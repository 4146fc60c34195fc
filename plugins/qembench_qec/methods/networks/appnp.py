"""The decoder `appnp`: approximate personalised propagation of neural predictions, equation 19."""

from dataclasses import dataclass

from qembench import param
from qembench_qec.methods.networks.decoder import Body, Layout, NetworkDecoder, steps_param
from qembench_qec.methods.networks.gcnii import InitialResidual


@dataclass
class APPNP(NetworkDecoder):
    """A graph network that mixes a share `alpha` of its input back in at every step."""

    steps: int = steps_param(8000)
    depth: int = param(5, help="Propagation steps, the paper's K.", low=1, high=256)
    width: int = param(24, help="The features of each node.", low=1, high=4096, paper=16)
    alpha: float = param(0.5, help="The teleport probability.", low=0, high=1)

    def body(self, layout: Layout) -> Body:
        # The paper's equation has weights and a ReLU in every step, which makes it equation 18
        # with β = 1. The original APPNP propagates linearly.
        return InitialResidual(layout, self.width, self.depth, self.alpha, theta=None)

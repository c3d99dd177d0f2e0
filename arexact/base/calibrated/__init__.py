"""What ``GLSExact`` and ``Counterfactual`` share: models whose tests are calibrated."""

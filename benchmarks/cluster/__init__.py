"""kube-scheduler alone, Kueue and our controller, side by side on a real control plane."""

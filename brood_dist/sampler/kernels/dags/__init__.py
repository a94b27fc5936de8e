"""The posterior that counts each DAG once: π(G) ∝ Π S(i, pa_i) · w(|pa_i|)."""

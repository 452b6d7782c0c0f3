"""The paper's dynamics: who moves when, what each seller is told, and how a run ends."""

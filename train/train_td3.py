"""Trains TD3 on one case, and compares it with truthful bidding and the best response.

Copy this script and change it. Each setting is an option, such as `--steps 20000`.
"""

from dataclasses import dataclass
from pathlib import Path

from flexgym import load_case
from flexgym_agents import BestResponse, Td3, Truthful, mean_profit, train
from flexgym_train.scripts import from_command_line


@dataclass
class Settings:
    config: str = "inc-dec"
    steps: int = 160_000
    seed: int = 0
    learning_rate: float = 4e-3
    out: Path = Path("runs/td3-policy.npz")  # replaced if it exists


def main(settings: Settings) -> None:
    case = load_case(settings.config, {"training.td3.learning_rate": settings.learning_rate})
    trained = train(Td3(case, settings.seed), settings.steps)
    trained.policy.save(settings.out)

    print(f"Euros a test day, with the policy of step {trained.step:,}, saved as {settings.out}:")
    print(f"truthful      {mean_profit(case, Truthful):10,.0f}")
    print(f"TD3           {mean_profit(case, trained.policy):10,.0f}")
    print(f"best response {mean_profit(case, BestResponse):10,.0f}")


if __name__ == "__main__":
    main(from_command_line(Settings))

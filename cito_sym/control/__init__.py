"""Running a plan: following it under feedback, replanning, and driving MuJoCo."""

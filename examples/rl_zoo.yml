# Settings for RL Zoo's PPO; docs/training.md has the command.
maintenv/SignalSite-v0:
  policy: MlpPolicy
  n_timesteps: 200000
  n_envs: 32
  n_steps: 128
  batch_size: 1024
  n_epochs: 4
  gae_lambda: 0.8
  ent_coef: 0.01
  learning_rate: lin_0.01
  # The env pays in money, so rewards must be scaled; the default clip would hide rare failures.
  normalize: "dict(norm_obs=False, norm_reward=True, clip_reward=1e6)"

static int K[128];

package dev.culvert.proto.cipher;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.culvert.proto.config.Secret;
import java.security.GeneralSecurityException;
import java.security.MessageDigest;
import java.security.SecureRandom;
import javax.crypto.Mac;
import javax.crypto.SecretKey;
import javax.crypto.SecretKeyFactory;
import javax.crypto.spec.PBEKeySpec;
import javax.crypto.spec.SecretKeySpec;

/** The derivations and digests that frp's protocol calls for. */
public final class Keys {
  private static final SecureRandom RANDOM = new SecureRandom();

  private Keys() {}

  public static byte[] random(int length) {
    byte[] bytes = new byte[length];
    RANDOM.nextBytes(bytes);
    return bytes;
  }

  /** The key of {@link Cfb}: PBKDF2-HMAC-SHA1, salted with "frp", in 64 rounds. */
  public static SecretKey cfb(Secret secret) {
    PBEKeySpec spec = new PBEKeySpec(secret.reveal().toCharArray(), bytes("frp"), 64, 128);
    try {
      SecretKey key = SecretKeyFactory.getInstance("PBKDF2WithHmacSHA1").generateSecret(spec);
      return new SecretKeySpec(key.getEncoded(), "AES");
    } catch (GeneralSecurityException e) {
      throw missing(e);
    }
  }

  /** One block of HKDF-SHA256, as an AES-256 key. */
  public static SecretKey hkdf(Secret secret, byte[] salt, String info) {
    byte[] extracted = hmac(salt, bytes(secret.reveal()));
    return new SecretKeySpec(hmac(extracted, bytes(info + '\1')), "AES");
  }

  public static byte[] hmac(byte[] key, byte[] data) {
    try {
      Mac mac = Mac.getInstance("HmacSHA256");
      mac.init(new SecretKeySpec(key, "HmacSHA256"));
      return mac.doFinal(data);
    } catch (GeneralSecurityException e) {
      throw missing(e);
    }
  }

  public static MessageDigest digest(String algorithm) {
    try {
      return MessageDigest.getInstance(algorithm);
    } catch (GeneralSecurityException e) {
      throw missing(e);
    }
  }

  static IllegalStateException missing(GeneralSecurityException cause) {
    return new IllegalStateException("this JDK lacks a standard algorithm", cause);
  }

  private static byte[] bytes(String text) {
    return text.getBytes(UTF_8);
  }
}
